"""What a recording is, apart from any file, stream or board."""
