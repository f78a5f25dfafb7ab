"""The pages. Each is a module or package with a `render()`, listed in `navigation`."""
