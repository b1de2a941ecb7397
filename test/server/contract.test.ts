import { contractConfig } from '../contracts/config'
import { httpContract } from '../contracts/http'
import { instance, served } from '../support/api'
import { STORES } from '../support/services'

for (const { name, needs, setUp } of STORES) {
  async function config() {
    const { place } = await setUp()
    const { vhosts, options } = contractConfig((await place()).fog, (await place()).fog)
    return [vhosts, options]
  }

  httpContract(`the bare handler and ${name}`, {
    needs,
    start: async () => ({ url: 'http://files.test', send: instance(...(await config())).attache }),
  })

  httpContract(`toNode under a prefix and ${name}`, {
    needs,
    async start() {
      const [vhosts, options] = await config()
      return served(vhosts, { ...options, basePath: '/files' })
    },
  })
}
