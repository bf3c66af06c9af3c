"""What every part of levelnet shares: errors, options, quantities, threads and safe output."""
