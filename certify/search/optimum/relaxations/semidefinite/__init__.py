"""An SDP with split cuts and RLT products, for models with integer variables."""
