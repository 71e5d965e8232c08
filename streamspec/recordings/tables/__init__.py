"""Tables of text, as instruments and spreadsheets save them."""
