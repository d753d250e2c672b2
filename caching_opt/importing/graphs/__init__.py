"""Maps of networks: their files, the delays of their links, and the routes over them."""
