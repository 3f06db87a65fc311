"""The derivations of the constants that rest on simulation, with their models and criteria."""
