import { createServer } from 'node:http'
import { createIPX, createIPXNodeHandler, ipxFSStorage } from 'ipx'

// Upright, and progressive as ours are.
const ipx = createIPX({
  storage: ipxFSStorage({ dir: process.env.FOLDER }),
  sharpOptions: { autoOrient: true, jpegProgressive: true },
})
createServer(createIPXNodeHandler(ipx)).listen(process.env.PORT, '127.0.0.1')
