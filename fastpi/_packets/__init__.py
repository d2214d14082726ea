"""Wave packets, on boxes that follow them."""
