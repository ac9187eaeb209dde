"""The methods that the paper compares imABCD with. "auto" uses none of them."""
