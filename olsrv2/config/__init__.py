"""The configuration: TOML in, frozen classes out. Importing the package itself loads nothing."""
