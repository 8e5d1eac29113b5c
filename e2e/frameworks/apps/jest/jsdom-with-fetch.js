const { TestEnvironment } = require('jest-environment-jsdom')

module.exports = class extends TestEnvironment {
  async setup() {
    await super.setup()
    const http = { fetch, Request, Response, Headers, FormData, Blob, File }
    Object.assign(this.global, http, { AbortController, AbortSignal, URLSearchParams })
  }
}
