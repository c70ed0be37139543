"""Bad input, degenerate meshes and too little memory."""
