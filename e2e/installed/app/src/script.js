import { job } from './job.js'

job(process.argv[2] ?? 'cache.db').then(console.log)
