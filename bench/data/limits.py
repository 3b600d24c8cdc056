"""The largest sets of pictures that are read. docs/reference/formats.md states each limit."""

MAX_PIXELS = 178_956_970
"""Of one picture. It is Pillow's own limit, past which loaders do not open one either."""
MAX_JPEG_PIXELS = 10**9
"""Of a JPEG that can be shrunk as it is read."""
MAX_FILE_BYTES = 2**29
MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO = 2**30, 100
"""An archive may unpack to so many bytes, and so many times its own size besides."""
MAX_DEPTH = 100
MAX_CLASSES = 100_000
MAX_SIDE = 1024
