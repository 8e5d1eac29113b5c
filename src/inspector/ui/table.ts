/** One page of entries, with the pagination controls. */
import { type Listed, lastPage, PAGE_ROWS, type Page } from '../source.js'
import { arrange, button, type Child, enable, html, icon, setText } from './dom.js'
import * as wording from './wording.js'

export interface TableActions {
  view(key: string): void
  delete(key: string): void
  filterByTag(tag: string): void
  turnTo(page: number): void
}

const COLUMNS = { key: 'Key', value: 'Value', tags: 'Tags', size: 'Size', left: 'Time left' }
/** The viewer shows the rest. */
const MOST_TAGS = 3

// The roles are spelled out because a narrow table is laid out as a grid, which loses them.
const cell = (column: string, ...children: Child[]): HTMLElement =>
  html('td', { class: column, role: 'cell' }, ...children)
const heading = (column: string, label: Child): HTMLElement =>
  html('th', { class: column, role: 'columnheader', scope: 'col' }, label)

/** It is kept for as long as its key is on the page, and so is the focus in it. */
class Row {
  readonly element: HTMLElement
  readonly #actions: TableActions
  readonly #value = cell('value')
  readonly #tags = cell('tags')
  readonly #size = cell('size')
  readonly #fresh = html('span', { class: 'freshness' })
  readonly #kept = html('span')
  readonly #left = cell('left', this.#fresh, this.#kept)
  #entry: Listed | undefined

  constructor(key: string, actions: TableActions) {
    this.#actions = actions
    const name = wording.name(key)
    const opens = { title: name, 'aria-haspopup': 'dialog' }
    const view = button(opens, () => actions.view(key), wording.shortKey(key, location.origin))
    const attributes = { class: 'plain', 'aria-label': `Delete ${name}`, title: 'Delete' }
    const remove = button(attributes, () => actions.delete(key), icon('bin'))
    const cells = [cell('key', view), this.#value, this.#tags, this.#size, this.#left]
    this.element = html('tr', { role: 'row' }, ...cells, cell('remove', remove))
  }

  update(entry: Listed): void {
    const { preview, size, tags } = entry
    setText(this.#value, preview ?? 'Large value: open the key to see it')
    this.#value.classList.toggle('unread', preview === null)
    setText(this.#size, wording.bytes(size))
    if (JSON.stringify(tags) !== JSON.stringify(this.#entry?.tags)) this.#showTags(tags)
    this.#entry = entry
  }

  tick(clock: number): void {
    const { expiresAt = null, freshUntil = null, storedAt = clock } = this.#entry ?? {}
    // The entry may be newer than the last reading of the clock.
    const now = Math.max(clock, storedAt)
    const left = wording.timeLeft(expiresAt, now)
    const isKept = freshUntil !== null && expiresAt !== null && expiresAt > now
    setText(this.#fresh, freshUntil === null ? '' : `${wording.freshness(freshUntil, now)} `)
    setText(this.#kept, isKept ? `kept ${left}` : left)
    this.#fresh.classList.toggle('stale', freshUntil !== null && freshUntil <= now)
  }

  #showTags(tags: readonly string[]): void {
    const chips = tags.slice(0, MOST_TAGS).map((tag) => {
      const attributes = { class: 'tag', title: `Show the entries tagged ${wording.name(tag)}` }
      return button(attributes, () => this.#actions.filterByTag(tag), wording.name(tag))
    })
    this.#tags.replaceChildren(...chips)
    if (tags.length > MOST_TAGS) this.#tags.append(html('small', {}, `+${tags.length - MOST_TAGS}`))
  }
}

export class Table {
  readonly element: HTMLElement
  readonly #actions: TableActions
  readonly #body = html('tbody', { role: 'rowgroup' })
  readonly #table: HTMLElement
  readonly #empty = html('p', { class: 'empty' }, 'Loading…')
  readonly #range = html('span')
  readonly #back = [
    this.#turner('first', 'First page', () => 0),
    this.#turner('previous', 'Previous page', () => this.#page.page - 1),
  ]
  readonly #forth = [
    this.#turner('next', 'Next page', () => this.#page.page + 1),
    this.#turner('last', 'Last page', () => lastPage(this.#page.total)),
  ]
  #rows = new Map<string, Row>()
  #page: Page = { rows: [], page: 0, total: 0 }

  constructor(actions: TableActions) {
    this.#actions = actions
    const headings = Object.entries(COLUMNS).map(([column, label]) => heading(column, label))
    const last = heading('remove', html('span', { class: 'unseen' }, 'Delete'))
    const head = html('thead', { role: 'rowgroup' }, html('tr', { role: 'row' }, ...headings, last))
    this.#table = html('table', { role: 'table', 'aria-label': 'Entries' }, head, this.#body)
    this.element = html(
      'div',
      { class: 'entries', tabindex: '-1' },
      html('div', { class: 'scroller' }, this.#table, this.#empty),
      html('div', { class: 'pager' }, this.#range, ...this.#back, ...this.#forth),
    )
  }

  /** `whenEmpty` explains why there are no rows. */
  show(page: Page, whenEmpty: string): void {
    const hadFocus = this.#body.matches(':focus-within')
    const rows = new Map<string, Row>()
    for (const entry of page.rows) {
      const row = this.#rows.get(entry.key) ?? new Row(entry.key, this.#actions)
      row.update(entry)
      rows.set(entry.key, row)
    }
    arrange(
      this.#body,
      Array.from(rows.values(), (row) => row.element),
    )
    if (hadFocus && !this.#body.matches(':focus-within')) this.focus()
    if (page.page !== this.#page.page) this.#table.parentElement?.scrollTo(0, 0)
    this.#rows = rows
    this.#page = page
    this.#empty.hidden = rows.size > 0
    setText(this.#empty, whenEmpty)

    const start = page.page * PAGE_ROWS
    const [from, to, total] = [start + 1, start + rows.size, page.total].map(wording.count)
    setText(this.#range, rows.size > 0 ? `${from}–${to} of ${total}` : '')
    for (const element of this.#back) enable(element, page.page > 0)
    for (const element of this.#forth) enable(element, page.page < lastPage(page.total))
  }

  update(now: number, writable: boolean): void {
    this.#table.classList.toggle('locked', !writable)
    for (const row of this.#rows.values()) row.tick(now)
  }

  /** Moves the focus from a removed row. It would otherwise jump to the top of the page. */
  focus(): void {
    this.element.focus({ preventScroll: true })
  }

  #turner(name: Parameters<typeof icon>[0], label: string, page: () => number): HTMLButtonElement {
    const attributes = { class: 'plain', 'aria-label': label, title: label }
    return button(attributes, () => this.#actions.turnTo(page()), icon(name))
  }
}
