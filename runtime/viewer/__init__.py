"""The live viewer: a page in the browser, served from the compiled engine."""
