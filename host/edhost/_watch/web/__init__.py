"""The page of `edhost watch --web`. All that it shows is worded here; its script only draws."""
