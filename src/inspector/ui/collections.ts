/** The row of buttons that chooses a collection. */
import type { CollectionSummary } from '../source.js'
import { arrange, button, html, setText } from './dom.js'
import * as wording from './wording.js'

export class Collections {
  readonly element = html('div', {
    class: 'collections',
    role: 'group',
    'aria-label': 'Collections',
  })
  readonly #choose: (name: string) => void
  #buttons = new Map<string, HTMLButtonElement>()

  constructor(choose: (name: string) => void) {
    this.#choose = choose
  }

  update(collections: readonly CollectionSummary[], chosen: string): void {
    const buttons = new Map<string, HTMLButtonElement>()
    for (const { name, usage } of collections) {
      const element = this.#buttons.get(name) ?? this.#create(name)
      const amount = element.lastElementChild as HTMLElement
      element.setAttribute('aria-pressed', String(name === chosen))
      amount.hidden = usage === null
      setText(amount, usage ? wording.count(usage.entries) : '')
      if (usage) element.title = `${wording.entries(usage.entries)}, ${wording.bytes(usage.bytes)}`
      buttons.set(name, element)
    }
    this.#buttons = buttons
    arrange(this.element, [...buttons.values()])
  }

  #create(name: string): HTMLButtonElement {
    const label = html('span', {}, wording.collectionName(name))
    return button({}, () => this.#choose(name), label, ' ', html('small'))
  }
}
