"""R's files (.rds, .RData): their objects, and the data frames and shapes among them."""
