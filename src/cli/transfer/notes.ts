/** What an import changed or could not keep, beyond the entries that it skipped. */
export class Notes {
  readonly #byText = new Map<string, { place: string | undefined; count: number }>()

  /** A note that recurs is shown once, with its first `place` and the number of the others. */
  add(text: string, place?: string): void {
    const note = this.#byText.get(text) ?? { place, count: 0 }
    note.count++
    this.#byText.set(text, note)
  }

  list(): string[] {
    return [...this.#byText].map(([text, { place, count }]) => {
      if (place === undefined) return text
      return `${text} See ${place}${count > 1 ? `, and ${count - 1} more` : ''}.`
    })
  }
}
