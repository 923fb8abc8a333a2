"""Pictures of a mesh, as SVG. Knows nothing of routers, and needs no third-party library."""
