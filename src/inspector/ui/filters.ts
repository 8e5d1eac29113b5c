/** The fields that narrow the table, and the button that evicts the tag in one of them. */
import type { Overview } from '../source.js'
import { button, enable, html } from './dom.js'

/** The pause in typing after which the table is updated. */
const PAUSE_MILLISECONDS = 150

function field(label: string): HTMLInputElement {
  const plain = { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false' }
  return html('input', { type: 'search', 'aria-label': label, placeholder: label, ...plain })
}

export class Filters {
  readonly element: HTMLElement
  readonly #search = field('Search keys')
  readonly #tag = field('Tag')
  readonly #evict: HTMLButtonElement
  readonly #changed: () => void
  /** A tag that was clicked, which may be one that a field cannot hold: empty, or of two lines. */
  #picked: string | undefined
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(changed: () => void, evict: (tag: string) => void) {
    this.#changed = changed
    this.#evict = button({ class: 'danger' }, () => evict(this.tag as string), 'Evict tag')
    this.element = html('div', { class: 'filters' }, this.#search, this.#tag, this.#evict)
    enable(this.#evict, false)
    this.element.addEventListener('input', ({ target }) => {
      if (target === this.#tag) this.#picked = undefined
      enable(this.#evict, this.tag !== undefined)
      this.stop()
      this.#timer = setTimeout(changed, PAUSE_MILLISECONDS)
    })
  }

  get search(): string {
    return this.#search.value
  }

  get tag(): string | undefined {
    return this.#picked ?? (this.#tag.value || undefined)
  }

  setTag(tag: string | undefined): void {
    this.#picked = tag
    this.#tag.value = tag === '' ? '""' : (tag ?? '')
    enable(this.#evict, tag !== undefined)
    this.#changed()
  }

  update(can: Overview['can'], writable: boolean): void {
    const label = can.listing ? 'Search keys' : 'Look up a key'
    this.#search.placeholder = label
    this.#search.setAttribute('aria-label', label)
    this.#evict.hidden = !(can.purge && writable)
    this.#tag.hidden = !can.listing && this.#evict.hidden
  }

  stop(): void {
    clearTimeout(this.#timer)
  }
}
