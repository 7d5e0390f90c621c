"""The waves of an ECG: where they are, what they measure, and how two signals differ in them."""
