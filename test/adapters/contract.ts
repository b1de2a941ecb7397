import { contractConfig } from '../contracts/config'
import { httpContract } from '../contracts/http'
import { localPlace } from '../support/services'
import { FRAMEWORKS } from './frameworks'

export function contractThrough(name, needs = []) {
  const start = async () => (await FRAMEWORKS[name]())(contractConfig(localPlace().fog, localPlace().fog))
  httpContract(name, { needs, start, dropsLength: name === 'Next.js' })
}
