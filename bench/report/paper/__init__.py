"""The PiDAn paper's figures beside ours."""
