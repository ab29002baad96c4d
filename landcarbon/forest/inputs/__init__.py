"""What `forest` reads: yields, places, disturbances and the names that CBM-CFS3 knows."""
