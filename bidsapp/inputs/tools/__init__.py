"""A reader for each tool whose outputs are analysed. `known` lists them."""
