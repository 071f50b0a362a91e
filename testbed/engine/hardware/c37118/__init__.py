"""PMUs that are attached or served over IEEE C37.118."""
