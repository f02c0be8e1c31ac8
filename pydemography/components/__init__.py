"""Principal components of curves: classical, robust, weighted and dynamic. Private."""
