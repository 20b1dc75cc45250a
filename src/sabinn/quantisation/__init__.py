"""From a user's network to an integer model. Files are read as data: nothing here runs code from one.

`reading` gives one `graph` for every format. `importer` takes it `exact`ly if it is quantised already, and otherwise
through `quantising`, on the user's `samples`.
"""
