"""Speed and memory beside R: each step, start-up, growth with size, and two cores."""
