"""The one gradient method over splits and shares, which training and planning both use."""
