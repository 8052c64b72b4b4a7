"""What the tests share: texts, naive oracles, and ways to run, stop and damage things."""
