"""One method a module, behind the protocol in `base`; `registry` lists them."""
