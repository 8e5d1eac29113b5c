// `npm run bench`, or `npm run bench -- node mix` for some sections only.
import { execSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { browserSections } from './browser/sections.js'
import { nodeSections } from './node/sections.js'
import { note, printGoals } from './report.js'

const sections = { ...nodeSections, ...browserSections }
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sections)
const unknown = chosen.find((name) => !Object.hasOwn(sections, name))
if (unknown) {
  console.error(`There is no section "${unknown}". There are ${Object.keys(sections).join(', ')}.`)
  process.exit(2)
}

if (!existsSync(new URL('node_modules/.package-lock.json', import.meta.url))) {
  execSync('npm ci', { cwd: new URL('.', import.meta.url), stdio: ['ignore', 2, 2] })
}

// Loading extra certificates would add the same long wait to every process, and flatter our ratios.
delete process.env.NODE_EXTRA_CA_CERTS

note(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}`)
for (const name of chosen) await sections[name]()
printGoals()
