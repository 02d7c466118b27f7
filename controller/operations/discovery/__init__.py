"""`frantic discover`: an inventory from the `nodes` themselves, or from a router's `database`.

What a node or a router prints is data. It is parsed into addresses, and never reaches a command.
"""
