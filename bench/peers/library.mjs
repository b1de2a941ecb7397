// attache in someone else's process, which it leaves as it finds it.
import { createServer } from 'node:http'
import { createAttache } from '../../dist/index.js'
import { toNode } from '../../dist/node.js'

createServer(toNode(createAttache(undefined, { localDir: process.env.FOLDER }))).listen(process.env.PORT, '127.0.0.1')
