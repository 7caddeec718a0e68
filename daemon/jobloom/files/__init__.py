"""Problem files, and solving one offline."""
