// The API searches with this, and so does the app while it cannot reach the API.

const plain = (text) => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase()

export function matching(countries, query) {
  return countries.filter(({ name, capital, continent }) =>
    [name, capital, continent].some((text) => plain(text).includes(plain(query))),
  )
}
