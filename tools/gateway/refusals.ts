const MAX_ORIGINS_A_PERIOD = 10
const PERIOD_MS = 60_000
const MAX_SHOWN_LENGTH = 100

/**
 * Gives the function that logs a refused origin, since a browser tells its page only that the request failed.
 * Anyone can send the header, so it is cut and made plain, and only a few are logged in a minute, once each.
 */
export function refusalLog(): (origin: string) => void {
  const logged = new Set<string>()
  let periodStart = 0
  return (origin) => {
    if (Math.abs(Date.now() - periodStart) >= PERIOD_MS) {
      periodStart = Date.now()
      logged.clear()
    }
    const shown = origin.slice(0, MAX_SHOWN_LENGTH).replace(/[^\w.:/[\]-]/g, '?')
    if (logged.has(shown) || logged.size >= MAX_ORIGINS_A_PERIOD) return
    logged.add(shown)
    console.warn(`ydb-wasm gateway: refused the origin ${shown}; see --allow-origin, or the allowedOrigins option`)
  }
}
