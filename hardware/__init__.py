"""Board and battery profiles. Data only: `basestation.site` reads them."""
