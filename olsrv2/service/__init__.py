"""The whole router as a trio service: its layers, the kernel, and its reports."""
