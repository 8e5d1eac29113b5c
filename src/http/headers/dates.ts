const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ')
const TIME = String.raw`(?<time>(?:[01]\d|2[0-3]):[0-5]\d:(?:[0-5]\d|60))`

/** The three forms of RFC 9110 §5.6.7. `Date.parse` would also take `0` and `3000` for dates. */
const FORMS = [
  String.raw`[a-z]{3}, (?<day>\d\d?) (?<month>[a-z]{3}) (?<year>\d{4}) ${TIME} GMT`,
  String.raw`[a-z]{6,9}, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) ${TIME} GMT`,
  String.raw`[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) ${TIME} (?<year>\d{4})`,
].map((form) => new RegExp(`^${form}$`, 'i'))

/** The epoch milliseconds of an HTTP date. `now` settles the century of a two-digit year. */
export function parseDate(field: string | null, now: number): number | undefined {
  if (field === null) return undefined
  for (const form of FORMS) {
    const { day, month = '', year = '', time = '' } = form.exec(field)?.groups ?? {}
    const index = MONTHS.indexOf(month.toLowerCase())
    if (index < 0) continue
    const latest = new Date(now).getUTCFullYear() + 50
    const fullYear = year.length > 2 ? Number(year) : latest - ((latest - Number(year)) % 100)
    const midnight = new Date(Date.UTC(fullYear, index, Number(day)))
    if (midnight.getUTCMonth() !== index) return undefined
    const seconds = time.split(':').reduce((sum, part) => sum * 60 + Number(part), 0)
    return midnight.getTime() + seconds * 1000
  }
  return undefined
}

export function formatDate(time: number): string {
  return new Date(time).toUTCString()
}
