/** The live figures of the whole store, each with a chart of its recent past. */
import type { Overview } from '../source.js'
import { html, setText, svg } from './dom.js'
import * as wording from './wording.js'

const HISTORY_MILLISECONDS = 120_000
/** The drawing's own units. It is stretched to fit. */
const WIDTH = 100
const HEIGHT = 30

interface Sample {
  readonly time: number
  readonly value: number
}

class Chart {
  readonly element: HTMLElement
  readonly #title: string
  readonly #write: (value: number) => string
  readonly #ceiling: number | undefined
  readonly #figure = html('strong')
  readonly #caption = html('small')
  readonly #area = svg('path', { class: 'area' })
  readonly #line = svg('path', { class: 'line' })
  readonly #drawing = svg(
    'svg',
    { role: 'img', viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: 'none' },
    this.#area,
    this.#line,
  )
  #samples: Sample[] = []

  /** The scale runs from 0 to `ceiling`, or else to the largest visible value. */
  constructor(title: string, write: (value: number) => string, ceiling?: number) {
    this.#title = title
    this.#write = write
    this.#ceiling = ceiling
    const attributes = { class: 'chart', role: 'group', 'aria-label': title, hidden: '' }
    const parts = [html('span', {}, title), this.#figure, this.#caption, this.#drawing]
    this.element = html('div', attributes, ...parts)
  }

  /** `undefined` is for a figure that does not exist yet. */
  add(value: number | undefined, caption?: string): void {
    const time = performance.now()
    this.#samples = this.#samples.filter((sample) => time - sample.time < HISTORY_MILLISECONDS)
    if (value !== undefined) this.#samples.push({ time, value })
    const values = this.#samples.map((sample) => sample.value)
    const peak = Math.max(0, ...values)
    const span = time - (this.#samples[0]?.time ?? time)
    this.element.hidden = false
    setText(this.#figure, value === undefined ? '–' : this.#write(value))
    setText(this.#caption, caption ?? `peak ${this.#write(peak)}`)
    const range = `${this.#write(Math.min(peak, ...values))} to ${this.#write(peak)}`
    const label = `${this.#title} in the last ${wording.duration(span)}: ${range}`
    this.#drawing.setAttribute('aria-label', label)
    if (value !== undefined) this.#draw(time - span, span || 1, this.#ceiling ?? (peak || 1))
  }

  #draw(start: number, span: number, top: number): void {
    const points = this.#samples.map(({ time, value }) => {
      const x = ((time - start) / span) * WIDTH
      return `${x.toFixed(2)} ${(HEIGHT - 1 - (value / top) * (HEIGHT - 3)).toFixed(2)}`
    })
    const line = `M${points.join('L')}H${WIDTH}`
    this.#line.setAttribute('d', line)
    this.#area.setAttribute('d', `${line}V${HEIGHT}H0Z`)
  }
}

export class Charts {
  readonly #entries = new Chart('Entries', wording.count)
  readonly #size = new Chart('Size', wording.bytes)
  readonly #hitRate = new Chart('Hit rate', wording.percent, 1)
  readonly element = html(
    'div',
    { class: 'charts' },
    this.#entries.element,
    this.#size.element,
    this.#hitRate.element,
  )

  update({ can, collections, reads }: Overview): void {
    const total = (figure: 'entries' | 'bytes'): number =>
      collections.reduce((sum, { usage }) => sum + (usage?.[figure] ?? 0), 0)
    if (can.listing) {
      this.#entries.add(total('entries'))
      this.#size.add(total('bytes'))
    }
    if (!reads) return
    const all = reads.hit + reads.miss
    if (all === 0) this.#hitRate.add(undefined, 'no reads yet')
    else this.#hitRate.add(reads.hit / all, `${wording.count(reads.hit)} of ${wording.count(all)}`)
  }
}
