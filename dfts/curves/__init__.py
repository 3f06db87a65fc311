"""From records to curves, and from curves to coordinates: arrays in, arrays out."""
