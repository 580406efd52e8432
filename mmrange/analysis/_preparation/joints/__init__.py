"""What joins the mountings: reading cuts, fitting angles and steps, and judging what is left."""
