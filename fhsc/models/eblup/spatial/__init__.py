"""The spatial EBLUP, whose area effects follow a simultaneous autoregression (SAR), in sparse algebra."""
