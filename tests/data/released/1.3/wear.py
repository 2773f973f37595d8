def wear(env, rng, age=6.0, shape=3.0):
    life = rng.gamma(shape, 10 / shape)
    yield env.timeout(min(life, age))
    return {"failure": 900} if life < age else {"planned": 200}


def thumb(age, shape):
    return 400 / age
