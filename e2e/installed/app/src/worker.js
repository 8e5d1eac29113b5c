import { job } from './job.js'

job('worker').then(postMessage, (error) => postMessage(error.message))
