for number, simulation in enumerate(cohort.config.simulations):

    rule:
        name:
            f"simulate_{number + 1}"
        output:
            [
                (str if Path(file).suffix else directory)(out(f"simulated/{file}"))
                for file in simulation.files
            ],
        log:
            out("logs/simulate.log"),
        wildcard_constraints:
            sample=cohort.replicates_of(simulation),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            **needs(mb=lambda size: 24e-6 * size.values, seconds=lambda size: 1e-6 * size.values),
        params:
            **step(f"simulate_{simulation.model}"),
            model=shlex.join(to_flags(simulation.settings)),
            seed=lambda wildcards: (
                1000 * cohort.config.run.seed + int(wildcards.sample.rsplit("-", 1)[1])
            ),
            folder=lambda wildcards: out("simulated", wildcards.sample),
        shell:
            run("{params.model} --seed={params.seed} --folder {params.folder:q}")
