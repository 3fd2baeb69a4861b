"""Lab file formats, a file each. A reader has `recognises(text)` and `read(text, path, ...)`."""
