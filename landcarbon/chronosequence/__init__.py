"""The models' constants, fitted to stands of many ages."""
