"""Ring-downs and hammer blows: where they are, their transforms, and the decays in them."""
