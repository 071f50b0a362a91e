"""RTUs that are attached or served over Modbus."""
