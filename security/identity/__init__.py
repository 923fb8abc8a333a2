"""Who said it: a key and a certificate for each router. Imported only if a defence is on."""
