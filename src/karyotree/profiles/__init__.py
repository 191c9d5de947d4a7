"""What every method on profiles shares: runs, events, nearest cells and doublings."""
