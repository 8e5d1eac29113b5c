/** What the manual's examples need to run: a project to run in, and an API to call. */
import { mkdirSync, readdirSync, symlinkSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { serve } from '../../e2e/support/server.js'

/** Lets `folder` import isocache and this project's dev dependencies. */
export function linkModules(folder: string) {
  const modules = join(folder, 'node_modules')
  mkdirSync(modules)
  symlinkSync(resolve('.'), join(modules, 'isocache'), 'junction')
  for (const name of readdirSync('node_modules').filter((it) => !it.startsWith('.'))) {
    symlinkSync(resolve('node_modules', name), join(modules, name), 'junction')
  }
  return folder
}

/** Environment variables that put the home and cache folders inside `folder`. */
export const homeIn = (folder: string) => ({
  HOME: folder,
  USERPROFILE: folder,
  XDG_CACHE_HOME: join(folder, '.cache'),
  LOCALAPPDATA: join(folder, '.cache'),
})

/** A loopback server in place of GitHub's API. `redirect` points an example at it. */
export async function mockGitHub() {
  const state = { requests: 0, name: 'The Octocat' }
  const { url, close } = await serve({
    '/users/octocat'(_, response) {
      state.requests++
      response.writeHead(200, { 'access-control-allow-origin': '*' })
      response.end(JSON.stringify({ name: state.name }))
    },
  })
  const redirect = (code: string) => code.replaceAll('https://api.github.com', url)
  return Object.assign(state, { redirect, close })
}
