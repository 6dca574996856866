"""The drivers that need threads and blocking sockets, and so go only to Linux boards."""
