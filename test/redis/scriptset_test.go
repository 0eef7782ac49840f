package redis_test

import (
	"crypto/sha1"
	"fmt"
)

// randomScripts are those of the random sessions. Each gets two keys, a value, a bit offset and an integer.
var randomScripts = []string{
	// A Bloom filter.
	`for i = 0, 6 do redis.call('SETBIT', KEYS[1], (ARGV[2] + i * 31) % 997, 1) end`,
	`for i = 0, 6 do if redis.call('GETBIT', KEYS[1], (ARGV[2] + i * 31) % 997) == 0 then return false end end return true`,
	// An allocator, a lock and a rate limit.
	`local id = redis.call('BITPOS', KEYS[1], 0) return {id, redis.call('SETBIT', KEYS[1], id, 1)}`,
	`if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end return redis.call('SET', KEYS[1], ARGV[1], 'NX')`,
	`local n = redis.call('INCR', KEYS[1]) if n == 1 then redis.call('EXPIRE', KEYS[1], 9e6) end return n`,
	// Scripts that read their own writes.
	`redis.call('BITOP', 'XOR', KEYS[1], KEYS[1], KEYS[2]) return {redis.call('BITCOUNT', KEYS[1]), redis.call('DBSIZE')}`,
	`redis.call('APPEND', KEYS[1], ARGV[1]) redis.pcall('RENAME', KEYS[1], KEYS[2]) local all = redis.call('KEYS', '*') table.sort(all) return all`,
	`local dump = redis.call('DUMP', KEYS[1]) if dump then redis.call('RESTORE', KEYS[2], 0, dump, 'REPLACE') end return redis.call('GET', KEYS[2])`,
	`redis.call('SELECT', 1) redis.call('SET', KEYS[1], ARGV[1]) return redis.call('MOVE', KEYS[1], 15)`,
	// Errors, before and after a write.
	`redis.call('SETRANGE', KEYS[1], 2, ARGV[1]) return redis.call('INCRBY', KEYS[1], ARGV[3])`,
	`redis.call('APPEND', KEYS[2], 'x') leaked = 1`,
	`return {redis.pcall('nothing'), redis.pcall('GET'), redis.pcall('EVAL', 'return 1', 0), redis.pcall('MEMORY', 'x'), redis.pcall('SELECT', 16)}`,
	`return redis.error_reply('MINE ' .. #ARGV[1])`,
	`return (`,
	"#!lua flags=no-writes\nreturn {redis.call('STRLEN', KEYS[1]), redis.pcall('DEL', KEYS[1])}",
	"#!lua\nreturn redis.call('EXISTS', unpack(KEYS))",
	// Conversions and libraries.
	`return {1.9, -1.9, 'text', true, false, {ok = 'FINE'}, {}, redis.call('PING'), redis.call('ECHO', ARGV[1]), #redis.call('TIME'), nil, 7}`,
	`redis.setresp(3) return {redis.call('GET', KEYS[1]) == nil, true, {map = {k = 1}}, {set = {m = true}}, {double = 0.25}, {big_number = '123'}}`,
	`return {verbatim_string = {format = 'txt', string = ARGV[2]}}`,
	`redis.call('SET', KEYS[1], struct.pack('>I2c0', #ARGV[1], ARGV[1])) return {struct.unpack('>I2c0', redis.call('GET', KEYS[1]))}`,
	`return {cjson.encode(redis.call('BITFIELD_RO', KEYS[1], 'GET', 'i9', ARGV[2])), bit.tohex(bit.rol(ARGV[2], 7)), redis.sha1hex(ARGV[1])}`,
}

// callArguments runs its arguments as a command.
const callArguments = "return redis.pcall(unpack(ARGV))"

func sha1Hex(text string) string { return fmt.Sprintf("%x", sha1.Sum([]byte(text))) }
