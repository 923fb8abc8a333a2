"""Read-only HTTP: metrics, NetJSON and a status page. Imported only if `control.http` is set."""
