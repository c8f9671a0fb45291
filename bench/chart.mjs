import { digits } from './tables.mjs'

const WIDTH = 820
const LABEL_WIDTH = 250
const BAR_SPACE = 410
const ROW_HEIGHT = 22
const TOP = 56

const escaped = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)

/** Rows with one label and peer are a group. Its bar ends at the least ratio, and goes on paler to the greatest. */
function grouped(rows) {
  const groups = new Map()
  for (const { chart, peer, ratio } of rows) {
    const { ratios } =
      groups.get(chart + peer) ?? groups.set(chart + peer, { chart, peer, ratios: [] }).get(chart + peer)
    ratios.push(ratio)
  }
  return Array.from(groups.values(), ({ ratios, ...group }) => ({
    ...group,
    ratio: Math.min(...ratios),
    best: Math.max(...ratios),
  }))
}

/** An SVG of the rows' ratios, as bars from 1x on a logarithmic scale. A loss points left. */
export function drawChart(charted) {
  const rows = grouped(charted)
  const ratios = charted.map(({ ratio }) => ratio)
  const [least, most] = [Math.min(1, ...ratios), Math.max(10, ...ratios)].map(Math.log10)
  const xOf = (ratio) => Math.round(LABEL_WIDTH + ((Math.log10(ratio) - least) / (most - least)) * BAR_SPACE)
  const bottom = TOP + rows.length * ROW_HEIGHT
  const ticks = [1, 2, 5, 10, 20, 50, 100, 200, 500]
    .filter((tick) => Math.log10(tick) <= most)
    .map(
      (tick) =>
        `<path d="M${xOf(tick)} ${TOP - 4}V${bottom}" stroke="#ddd"/><text x="${xOf(tick)}" y="${TOP - 10}" text-anchor="middle" fill="#666">${tick}x</text>`,
    )
  const bars = rows.map(({ chart, ratio, best, peer }, index) => {
    const y = TOP + index * ROW_HEIGHT
    const [left, right] = [xOf(1), xOf(ratio)].sort((a, b) => a - b)
    return [
      `<text x="${LABEL_WIDTH - 8}" y="${y + 13}" text-anchor="end">${escaped(chart)}</text>`,
      `<rect x="${xOf(ratio)}" y="${y + 2}" width="${xOf(best) - xOf(ratio)}" height="14" fill="#a9c3e8"/>`,
      `<rect x="${left}" y="${y + 2}" width="${right - left}" height="14" fill="${ratio < 1 ? '#c4452f' : '#2f6fc4'}"/>`,
      `<text x="${Math.max(right, xOf(best)) + 6}" y="${y + 13}">${digits(ratio)}${best > ratio ? ` to ${digits(best)}` : ''}x <tspan fill="#666">${escaped(peer)}</tspan></text>`,
    ].join('')
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${bottom + 12}" font-family="sans-serif" font-size="12" fill="#111">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    `<text x="${WIDTH / 2}" y="22" text-anchor="middle" font-size="14">Times faster than the named peer, from the worst data set to the best (logarithmic scale)</text>`,
    ...ticks,
    ...bars,
    '</svg>\n',
  ].join('\n')
}
