"""What everything else stands on: errors, options, results, linear algebra, threads."""
