"""CalculiX: the deck (.inp), the printed results (.dat) and the nodal results (.frd)."""
