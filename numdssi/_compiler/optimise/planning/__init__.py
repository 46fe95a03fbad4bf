"""The passes that rewrite a graph and decide how it will run. `pipeline` lists them."""
