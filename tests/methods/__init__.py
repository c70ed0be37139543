"""The methods and their options, against closed forms and rates of convergence."""
