# Writes the files beside it: Rscript make.R. The values are invented.
times <- as.POSIXct(c("2024-05-01 08:30", "2024-05-01 09:30", "2024-05-14 20:05"), tz = "Europe/Oslo")
tacsat <- data.frame(
  VE_REF = c("\u00c6gir", "\u00c6gir", "007"), SI_LATI = c(41.2345, 41.2445, 41.3345),
  SI_LONG = c(-67.1234, -67.1334, -67.2234), SI_DATE = factor(c("01/05/2024", "01/05/2024", "14/05/2024")),
  SI_TIME = c("06:30", "07:30", "18:05"), SI_SP = c(4.5, NA, 3.25), SI_HE = c(270L, 275L, 10L),
  SI_HARB = c(1L, NA, 0L), NOTE = c(NA, "x", NA), CHECKED = c(TRUE, NA, FALSE)
)
eflalo <- data.frame(
  VE_REF = factor(c("007", "007")), FT_REF = 1:2, FT_DDAT = c("14/05/2024", "15/05/2024"), FT_DTIME = "04:00",
  FT_LDAT = c("14/05/2024", "15/05/2024"), FT_LTIME = "21:00", LE_CDAT = as.Date(c("2024-05-14", "2024-05-15")),
  LE_GEAR = "DRB", LE_RECT = "37E5", LE_KG_SCE = c(120, NA)
)
save(tacsat, eflalo, times, file = "both.RData")
save(tacsat, file = "old.rda", version = 2, compress = "bzip2")
pings <- data.frame(vessel_id = tacsat$VE_REF, time = times, lon = tacsat$SI_LONG, lat = tacsat$SI_LATI,
  speed = tacsat$SI_SP, heading = tacsat$SI_HE)
saveRDS(structure(pings, class = c("tbl_df", "tbl", "data.frame")), "tibble.rds", compress = "xz")
listed <- pings
listed$time <- as.POSIXlt(times)
saveRDS(listed, "posixlt.rds", compress = FALSE)
shapes <- Map(function(x, y) structure(c(x, y), class = c("XY", "POINT", "sfg")), pings$lon, pings$lat)
layer <- pings[c("vessel_id", "time", "speed", "heading")]
layer$geometry <- structure(shapes, class = c("sfc_POINT", "sfc"),
  crs = structure(list(input = "EPSG:4326", wkt = "EPSG:4326"), class = "crs"))
saveRDS(structure(layer, class = c("sf", "data.frame")), "sf.rds")
