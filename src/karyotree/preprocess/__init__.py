"""From raw counts to counts that the HMMs can use."""
