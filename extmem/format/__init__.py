"""What an index stores besides its pages. Each reader lies beside its writer."""
