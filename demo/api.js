// A slow API over the npm package countries-list (MIT, by Annexare Studio).
//
//   GET /countries?q=          the countries that match
//   GET /countries/JP          one country, with its notes
//   PUT /countries/JP/notes/1  adds a note; sending it again changes nothing
import { text } from 'node:stream/consumers'
import { setTimeout } from 'node:timers/promises'
import { continents, countries, getEmojiFlag, languages } from 'countries-list'
import { matching } from './app/search.js'

const DELAY = 600
const MAX_NOTE_LENGTH = 200

/** Kept in memory, so they last as long as the server. */
const notes = new Map(Object.keys(countries).map((code) => [code, new Map()]))

const summaries = Object.entries(countries)
  .map(([code, { name, capital, continent }]) => {
    return { code, name, capital, continent: continents[continent], flag: getEmojiFlag(code) }
  })
  .sort((a, b) => a.name.localeCompare(b.name, 'en'))

function details(code) {
  const country = countries[code]
  return {
    ...summaries.find((summary) => summary.code === code),
    native: country.native,
    languages: country.languages.map((language) => languages[language].name),
    currencies: country.currency,
    phone: country.phone.map((digits) => `+${digits}`),
    notes: [...notes.get(code).values()],
  }
}

async function route(request) {
  const { pathname, searchParams } = new URL(request.url, 'http://localhost')
  const [path, code, id] = /^\/countries(?:\/(\w\w)(?:\/notes\/([\w-]+))?)?$/.exec(pathname) ?? []
  if (!path || (code && !notes.has(code))) return [404, { error: 'There is no such country.' }]
  if (request.method !== (id ? 'PUT' : 'GET')) return [405, { error: 'That is not allowed.' }]
  if (!code) return [200, matching(summaries, searchParams.get('q') ?? '')]
  if (!id) return [200, details(code)]

  const note = { id, text: await text(request) }
  if (note.text.length > MAX_NOTE_LENGTH) return [413, { error: 'The note is too long.' }]
  notes.get(code).set(id, note)
  return [200, note]
}

export async function api(request, response) {
  const [status, body] = await route(request).catch((error) => [400, { error: error.message }])
  await setTimeout(DELAY)
  response.writeHead(status, {
    'content-type': 'application/json',
    // Short, so that you can watch an answer go stale.
    'cache-control': status === 200 ? 'max-age=30' : 'no-store',
  })
  response.end(JSON.stringify(body))
}
