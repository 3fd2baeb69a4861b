"""From a large system, a geometry or a measurement to a small subcircuit and its report."""
