// `npm run test:long`: builds, installs the programs that are missing, then runs every test file
// with `.long.` in its name.
import './setup.js'
import { execSync } from 'node:child_process'

// Imported late, because this needs the dependencies that setup.js has just installed.
await import('./install-programs.js')

execSync('npx vitest run .long.', { stdio: 'inherit' })
execSync('npx playwright test --project long', { stdio: 'inherit' })
