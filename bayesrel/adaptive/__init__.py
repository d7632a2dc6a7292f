"""Plans that choose each job from all that has been seen: a partially observable Markov decision process."""
